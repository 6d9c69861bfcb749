"""Drawing code that several sections, or a study and a comparison, share.

Matplotlib is imported only inside the functions that draw, so a study that is solved and not
drawn never loads it.
"""
