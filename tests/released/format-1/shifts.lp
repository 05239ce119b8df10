\ The fewest people who cover a day, when each works two periods in a row.
Minimize
 people: night + morning + noon + evening
Subject To
 at_night: evening + night >= 3
 in_morning: night + morning >= 8
 at_noon: morning + noon >= 11
 in_evening: noon + evening >= 7
General
 night morning noon evening
End
