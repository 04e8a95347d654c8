"""The client under its first name. It lives in `ghmaps`, which a script called app.py can import too."""

from ghmaps.client import Client, ClientError, OutsideWarning

__all__ = ["Client", "ClientError", "OutsideWarning"]
