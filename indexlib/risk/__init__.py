"""The factor risk model, and estimating one."""
