"""The running server: links in, pictures on disk, and a page that shows them."""
