"""The ghmaps service. Of this package only `app.client` is public."""
