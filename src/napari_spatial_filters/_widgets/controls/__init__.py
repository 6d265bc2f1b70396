"""Controls for a filter's options and a recipe's steps."""
