"""What builds the manual: the reference pages from the code, and the site from the pages. It is not installed."""
