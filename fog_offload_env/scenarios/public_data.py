"""The public traces that two named scenarios use. Their data is not shipped with the project."""

import hashlib
import os
from pathlib import Path
from typing import Any, NamedTuple

from fog_offload_env.errors import InputError

FOLDER_VARIABLE = "FOG_OFFLOAD_DATA"


class DataSet(NamedTuple):
    title: str
    repository: str  # on GitHub
    commits: tuple[str, ...]  # each has the same files, and they are tried in turn
    folder: str
    licence: str
    credit: str
    files: dict[str, str]  # each one's SHA-256, by its name


AWS = DataSet(
    "CPU utilisation of ten AWS machines, from the Numenta Anomaly Benchmark",
    "numenta/NAB",
    ("ea702d75cc2258d9d7dd35ca8e5e2539d71f3140",),
    "data/realAWSCloudwatch",
    "MIT, copyright 2014-2024 Numenta Inc.",
    'Ahmad, Lavin, Purdy and Agha, "Unsupervised real-time anomaly detection for streaming data", '
    "Neurocomputing, 2017",
    {
        "ec2_cpu_utilization_24ae8d.csv": "ab446fbd8b9f37507eb2fdb06315826d8daeef02e241133ce06e0ee571ba53d9",
        "ec2_cpu_utilization_53ea38.csv": "8942e498de7b40f1b4a6d802755592c09b8fb73ce8f658763a09cb9ea1ea94ac",
        "ec2_cpu_utilization_5f5533.csv": "01613e6f632d067f11a5dfd40a188b0789752b388d9bc77a398bd06333878a76",
        "ec2_cpu_utilization_77c1ca.csv": "90ceabd570b449241ee24ff8a116a793979b7671ce4490707311bfea0e0aae1f",
        "ec2_cpu_utilization_825cc2.csv": "d768419037c9db269343822957314f57ee21a7d9a4d41df2add0d1ba45ba84de",
        "ec2_cpu_utilization_ac20cd.csv": "749a15c2e1a4543c21fee9cbf3338cd8a7ed5f5f8a1308b9b099b06c2c66e66b",
        "ec2_cpu_utilization_c6585a.csv": "d936cea74682ed43ac96b778352d7de294c0b0c168f4a7e6817162346cdb28c1",
        "ec2_cpu_utilization_fe7f93.csv": "f3433f8171f4dcea86c0c7af9996d0f166f812fa0f4567f1d5cd85d2d2cd69b4",
        "rds_cpu_utilization_cc0c53.csv": "d5df979ef85928769a016cd0f935919d8c2a113926e21e1eb3a5001d688760e2",
        "rds_cpu_utilization_e47b3b.csv": "6b712b922ab3b3404c5a629d64a570c390c99471ee8b9b0ff7665f553fda92c1",
    },
)
AZURE = DataSet(
    "8,819 inference requests, from the Azure LLM inference trace 2023",
    "Azure/AzurePublicDataset",
    ("b469a11", "790921015d50dd6aae7f7e47f39ba0e235ad6b08"),
    "data",
    "CC BY 4.0, Microsoft",
    'Patel, Choukse, Zhang, Shah, Goiri, Maleki and Bianchini, "Splitwise: Efficient generative '
    'LLM inference using phase splitting", ISCA 2024',
    {
        "AzureLLMInferenceTrace_code.csv": "54e9a6d2a4bd06ba1e060304b900abbc74cbea53de96506e60fe5bb4f2277fb6"
    },
)
DATA_SETS = [AWS, AZURE]


def data_folder() -> Path:
    import pooch

    return Path(os.environ.get(FOLDER_VARIABLE) or pooch.os_cache("fog-offload")).expanduser()


def is_intact(path: Path, digest: str) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == digest


def public_traces(arrivals: bool) -> dict[str, Any]:
    """Return the `[traces]` table of the files in the cache. Nothing is downloaded."""
    folder = data_folder()
    for name, digest in (item for one in DATA_SETS for item in one.files.items()):
        if not is_intact(folder / name, digest):
            raise InputError(
                f"This scenario runs on public traces, and {folder / name} is missing or damaged. "
                "Download them with `fog-offload data`, or take them from a folder with "
                "`fog-offload data --from DIR`."
            )
    cpu, (tasks,) = ([folder / name for name in one.files] for one in DATA_SETS)
    return {"cpu": cpu, "tasks": {"file": tasks, "arrivals": arrivals}, "training_share": 0.5}
