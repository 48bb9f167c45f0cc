"""One module for each page. Its `OUTPUTS` are the page's tables and figures."""
