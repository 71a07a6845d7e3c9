"""The kinds of joint distribution, each with its fit."""
