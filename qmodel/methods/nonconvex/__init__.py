"""What a solve needs when the model is not convex."""
