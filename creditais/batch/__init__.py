"""Unattended work: runs that resume, files of jobs, and the folder of their results."""
