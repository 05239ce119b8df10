"""Pausing and measuring a process with all its descendants."""

from coindrv.process.system import IS_PORTABLE

if IS_PORTABLE:
    from coindrv.process.portable_tree import lower_priority, megabytes, pause, resume
else:
    from coindrv.process.linux_tree import lower_priority, megabytes, pause, resume

__all__ = ["lower_priority", "megabytes", "pause", "resume"]
