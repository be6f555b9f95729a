/*
 * What the models of the classic algorithms share. These semaphores wake their waiters in any order, so what
 * is safe here is safe on hlock's, which keep arrival order.
 */
inline P(s) { atomic { s > 0 -> s-- } }
inline V(s) { s++ }

#define IR 0
#define IW 1
#define R 2
#define U 3
#define W 4

byte inside[5]; /* how many hold each mode */

#define others_than(mode) (inside[IR] + inside[IW] + inside[R] + inside[U] + inside[W] - inside[mode])
#define writer_is_alone (inside[W] == 0 || (inside[W] == 1 && others_than(W) == 0))

inline enter(mode)
{
    d_step {
        inside[mode]++;
        assert(writer_is_alone);
        assert(inside[IW] == 0 || inside[R] == 0);
        assert(inside[IW] == 0 || inside[U] == 0);
        assert(inside[U] <= 1)
    }
}

inline leave(mode) { inside[mode]-- }
