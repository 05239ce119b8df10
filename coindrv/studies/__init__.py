"""What follows the optimum: ranges, a pool, ranked objectives, the least repair, sensitivity.

Each study is made of ordinary, checked solves of derived models, and so knows no engine.
"""
