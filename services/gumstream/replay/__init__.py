"""Publishing a file as a device would: its sources, the faults put into it, and its pace."""
