"""Colours that stay apart for readers who are colour-blind."""

BLUE, ORANGE, GREY, PALE = "#0072b2", "#d55e00", "#777777", "#d9d9d9"
