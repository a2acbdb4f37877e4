"""A module per question: each picks a method and puts the labels back."""
