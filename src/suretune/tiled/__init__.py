"""`denoise` and `deblur` for arrays that do not fit in memory, in tiles that Dask schedules."""
