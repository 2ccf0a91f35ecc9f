"""Two-stage BM3D: similar blocks are grouped, and each group is shrunk in a 3-D transform.

The first stage keeps a coefficient c where c² > gain x variance. The second multiplies it by
p² / (p² + gain x variance), where p is the first stage's estimate of it.

The method is that of Dabov et al. (2007), doi:10.1109/TIP.2007.901238. The exact variance of each coefficient
under correlated noise follows Mäkinen, Azzari and Foi (2020), doi:10.1109/TIP.2020.3014721.
"""
