g3 1 1 0	# problem unknown
 8 5 1 0 0 	# vars, constraints, objectives, ranges, eqns
 1 0 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 4 0 0 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 4 0 0 0 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 12 8 	# nonzeros in Jacobian, obj. gradient
 16 13	# max name lengths: constraints, variables
 0 0 0 0 0	# common exprs: b,c,o,c1,o1
C0	#demand
o54	# sumlist
4	# (n)
o2	#*
n2.0
o43	#log
o0	#+
v3	#feed[small]
n1
o2	#*
n3.2
o43	#log
o0	#+
v1	#feed[medium]
n1
o2	#*
n4.5
o43	#log
o0	#+
v0	#feed[large]
n1
o2	#*
n1.1
o43	#log
o0	#+
v2	#feed[old]
n1
C1	#capacity[large]
n0
C2	#capacity[medium]
n0
C3	#capacity[old]
n0
C4	#capacity[small]
n0
O0 0	#cost
n0
x0	# initial guess
r	#5 ranges (rhs's)
2 12.0	#demand
1 0	#capacity[large]
1 0	#capacity[medium]
1 0	#capacity[old]
1 0	#capacity[small]
b	#8 bounds (on variables)
0 0 14	#feed[large]
0 0 14	#feed[medium]
0 0 14	#feed[old]
0 0 14	#feed[small]
0 0 1	#build[large]
0 0 1	#build[medium]
0 0 1	#build[old]
0 0 1	#build[small]
k7	#intermediate Jacobian column lengths
2
4
6
8
9
10
11
J0 4	#demand
0 0
1 0
2 0
3 0
J1 2	#capacity[large]
0 1
4 -14
J2 2	#capacity[medium]
1 1
5 -8
J3 2	#capacity[old]
2 1
6 -5
J4 2	#capacity[small]
3 1
7 -4
G0 8	#cost
0 1.5
1 1.5
2 1.5
3 1.5
4 19
5 11
6 3
7 6
