coindrv 0.1.0 (cbc)
Cbc devel: optimal solution; objective 15

Options
3
1
1
0
4
4
4
4
0.0
0.0
0.0
0.0
4.0
4.0
7.0
0.0
objno 0 0
suffix 4 4 3 0 0
rc
0 1.0
1 1.0
2 1.0
3 1.0
suffix 7 1 10 0 0
bestbound
0 15.0
suffix 6 1 10 0 0
bestbound
0 15.0
suffix 7 1 10 0 0
relmipgap
0 0.0
suffix 6 1 10 0 0
relmipgap
0 0.0
suffix 7 1 10 0 0
absmipgap
0 0.0
suffix 6 1 10 0 0
absmipgap
0 0.0
