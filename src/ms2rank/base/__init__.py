"""What every layer needs: errors, safe file access and parallel execution."""
