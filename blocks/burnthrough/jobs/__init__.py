"""What users ask for, put together from blocks and the runtime."""
