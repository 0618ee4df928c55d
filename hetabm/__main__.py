"""python -m hetabm"""

from .cli import main

main()
