"""The public function and the public class."""
