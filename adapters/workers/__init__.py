"""Running one function on many names elsewhere: in other processes, or on other machines."""
