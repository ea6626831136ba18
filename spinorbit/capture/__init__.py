"""Where a spin ends up: by theory, and by surveys of full histories."""
