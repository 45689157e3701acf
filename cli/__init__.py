"""The `graphtide` command: arguments in, tables out."""
