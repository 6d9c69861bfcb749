"""An analyst's study: from settings and files to tables, a picture and a report."""
