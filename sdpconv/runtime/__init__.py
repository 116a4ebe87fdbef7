"""What the stages need from the operating system: files, time, processes and optional packages."""
