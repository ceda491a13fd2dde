"""What is connected to what: matrices between labels, and parts within one."""
