"""From a harvest log to hardware: a battery's size, and a C file."""
