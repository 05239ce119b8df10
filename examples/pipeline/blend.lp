\ The cheapest 100 kg of feed with enough protein and fibre.
Minimize
 cost: 0.30 maize + 0.90 soy + 0.20 bran
Subject To
 weight: maize + soy + bran = 100
 protein: 0.09 maize + 0.45 soy + 0.15 bran >= 20
 fibre: 0.02 maize + 0.06 soy + 0.12 bran <= 6
End
