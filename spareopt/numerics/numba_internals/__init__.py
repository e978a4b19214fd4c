"""Every use of Numba's private parts. No other module may touch them.

Each module here says which parts it needs (`support.py`), and what it does without them:

| Module            | Gives                                       | Without its private parts             |
| ----------------- | ------------------------------------------- | ------------------------------------- |
| `caching.py`      | machine code on disk                        | every process compiles its kernels    |
| `linking.py`      | subroutines that compile quickly            | ordinary linking                      |
| `options.py`      | no unused wrappers, and no reference counts | the option is left out                |
| `watching.py`     | notice of a compilation                     | no notice                             |
| `addresses.py`    | calls of a kernel that is chosen at runtime | calls through the interpreter         |
| `python_calls.py` | calls from a kernel to Python               | Numba's `objmode`                     |
| `views.py`        | an array of floats seen as one of vectors   | an error that names the good versions |

A fallback gives the same results, and takes longer.
"""
