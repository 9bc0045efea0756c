"""The mathematics of each loss and regulariser."""
