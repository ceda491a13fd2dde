"""Every operation, once. The command line and the Slicer module import nothing else of the library.

Points are RAS here. Only the names that `impec_brainseg.__all__` lists are public; the rest serve those two.
"""
