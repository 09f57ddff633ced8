"""What `denoise`, `deblur` and `inpaint` share: real noise, and the default blend."""
