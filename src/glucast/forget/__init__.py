"""`glucast forget`: erases one patient from the workspace, and from past nights in DVC's cache and remotes."""
