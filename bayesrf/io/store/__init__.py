"""The one place that writes, versions and resumes."""
