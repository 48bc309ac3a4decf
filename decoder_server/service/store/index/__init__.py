"""An index of the folder, in SQLite. The files are the truth, and it can always be built again."""
