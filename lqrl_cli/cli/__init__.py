"""The command line. Heavy libraries are imported late, so that help and errors are instant."""
