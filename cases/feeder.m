function mpc = feeder
%FEEDER  A made-up 11 kV ring of six buses, in ohms and kW as distribution cases are written.

mpc.version = '2';
mpc.baseMVA = 10;

%       bus  type  kW    kvar  Gs  Bs  area  Vm  Va  kV  zone  Vmax  Vmin
mpc.bus = [
        10   3     0     0     0   0   1     1   0   11  1     1.05  0.95;
        20   1     400   120   0   0   1     1   0   11  1     1.05  0.95;
        30   1     650   200   0   0   1     1   0   11  1     1.05  0.95;
        40   1     500   150   0   0   1     1   0   11  1     1.05  0.95;
        50   1     800   260   0   0   1     1   0   11  1     1.05  0.95;
        60   1     300   90    0   0   1     1   0   11  1     1.05  0.95;
];

%       bus  Pg  Qg  Qmax  Qmin  Vg  mBase  status  Pmax  Pmin
mpc.gen = [
        10   0   0   10    -10   1   10     1       10    0;
];

%       from  to  ohm   ohm   b  MVA  rateB  rateC  ratio  angle  status
mpc.branch = [
        10    20  0.45  0.30  0  5    0      0      0      0      1;
        20    30  0.60  0.35  0  5    0      0      0      0      1;
        30    40  0.50  0.30  0  5    0      0      0      0      1;
        40    50  0.70  0.40  0  5    0      0      0      0      1;
        50    60  0.40  0.25  0  5    0      0      0      0      0;
        60    10  0.55  0.35  0  5    0      0      0      0      1;
];

define_constants;
ohms = mpc.bus(1, BASE_KV)^2 / mpc.baseMVA;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / ohms;
mpc.bus(:, [PD QD]) = mpc.bus(:, [PD QD]) / 1000;
