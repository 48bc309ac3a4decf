"""What `gaussian`, `learned` and `multiscale` share: they keep every block's random measurements,
and move the number that is sent until the stream fits."""
