"""Checks an indication's columns, puts its reports in order, and has them applied."""
