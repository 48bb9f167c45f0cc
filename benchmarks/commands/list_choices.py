"""`fog-offload list`."""

from fog_offload_benchmarks.display.user_text import agent_label


def list_choices() -> None:
    """List the scenarios, agents and settings, with each setting's meaning and unit."""
    from fog_offload_benchmarks.catalogue import list_agents, list_scenarios
    from fog_offload_benchmarks.display.tables import TextTable
    from fog_offload_benchmarks.display.terminal import print_table
    from fog_offload_env.settings import Settings
    from fog_offload_env.settings.fields import unit_of

    agents = [
        [agent_label(name, privileged), *rest]
        for name, privileged, *rest in list_agents().to_numpy()
    ]
    settings = [
        [name, str(field.default).lower(), unit_of(name), str(field.description)]
        for name, field in Settings.model_fields.items()
    ]
    for table in (
        TextTable(
            "Scenarios", ["scenario", "description", "suites"], list_scenarios().to_numpy().tolist()
        ),
        TextTable("Agents (* privileged)", ["agent", "arguments", "description"], agents),
        TextTable(
            "Settings, for --set and --sweep", ["setting", "in paper", "unit", "meaning"], settings
        ),
    ):
        print_table(table, numbers=False)
