"""Quality of life: value sets, answers and the area under them."""
