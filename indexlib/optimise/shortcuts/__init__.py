"""What saves time. A shortcut counts only where dual values prove its answer."""
