"""What the methods that fit an item response model share: their options, fits, links and true values."""
