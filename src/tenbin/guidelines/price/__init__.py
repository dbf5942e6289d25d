"""Japan's adjustment of a price by cost-effectiveness."""
