"""The public functions, which `ms2rank` exports."""
