"""The figures of a report. Each is defined once as data, then drawn for HTML and for print."""
