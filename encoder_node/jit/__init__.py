"""Turns kernels into machine code. Nothing else in the node imports numba.

`loading` is the way in. It finds an object file in the `cache`, or has `lowering` and `linking`
make one; only those need numba. `dispatch` is numba's usual, slower route, kept in reserve.
"""
