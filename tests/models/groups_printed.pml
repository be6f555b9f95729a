/*
 * Algorithm 5 as Mei Li's thesis prints it (section 2.5.5). It is unsafe, and the tests expect spin to say so.
 *
 * A request picks its group while it holds no semaphore. So R and IW can both see the primary group as IR,
 * both join it, and go in together.
 */
#include "classic.inc"

byte pw = 1, w = 1, rc[2] = 1;
byte primary, count[2], type[2] = IR;

active [2] proctype request()
{
    byte mode, g;

    if
    :: mode = IR
    :: mode = IW
    :: mode = R
    :: mode = W
    fi;

    P(pw);
    V(pw);
    if
    :: mode == W ->
        P(w);
        enter(W); leave(W);
        V(w)
    :: else ->
        if
        :: mode == IR || type[primary] == IR || type[primary] == mode -> g = primary
        :: else -> g = 1 - primary
        fi;

        P(rc[g]);
        count[g]++;
        type[g] = (type[g] == IR -> mode : type[g]);
        if
        :: count[g] == 1 -> P(w); P(pw)
        :: else
        fi;
        V(rc[g]);

        enter(mode); leave(mode);

        P(rc[g]);
        count[g]--;
        if
        :: count[g] == 0 -> type[g] = IR; primary = 1 - primary; V(pw); V(w)
        :: else
        fi;
        V(rc[g])
    fi
}
