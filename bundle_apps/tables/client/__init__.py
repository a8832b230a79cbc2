"""A client's tables. Start with `tables`, the public class.

`queries` read the `replica` and the `edits` that wait. `updates` from the server change the replica, and turn
failed edits into `conflicts`. `sheets` reads and writes spreadsheets.
"""
