"""The area table: counted from ties and homes, or read from a user's file and checked.

The folder's name is plural, since `scaling.area_table` is a function.
"""
