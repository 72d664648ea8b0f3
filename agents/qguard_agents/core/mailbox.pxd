cimport cython
from qguard_agents.core.log cimport Log
from qguard_agents.core.timing cimport Timing

cdef double LEAST_GAP, NEVER_MS, ROUNDING_MS

cdef long long code_of(long long kind, long long step, long long neighbour) noexcept

@cython.final
cdef class Wait:
    cdef public int kind, missing
    cdef public long long step, window
    cdef public object then
    cdef public list letters
    cdef public tuple upstream
    cdef public bint is_probe, is_fetched, is_blocking
    cdef public double since_ms, last_ms, deadline_ms

@cython.final
cdef class Letter:
    cdef public Wait wait
    cdef public object message
    cdef public int sender, asks
    cdef public bint is_needed
    cdef public double at_ms, next_ms, overdue_ms, round_trip_ms

@cython.final
cdef class Mailbox:
    cdef public long long slot
    cdef public double start_ms, wake_ms
    cdef public double timeout_ms, first_ask_ms
    cdef public int retries, blocking, fetching
    cdef public long long capacity
    cdef public Log log
    cdef public object network, rules
    cdef public list output, sent, owed, awaited
    cdef public dict letters, unawaited, rejected, asks
    cdef public set asked, missed
    cdef public Timing timing
    cdef public bint is_patient, is_odd

    @cython.locals(letter=Letter)
    cdef close(self)
    cpdef send(self, tuple receivers, message, at_ms)
    cdef transmit(self, send, str counted_as)

    @cython.locals(wait=Wait, windows=int)
    cpdef expect(
        self, int kind, long long step, senders, long long window, double since_ms, then,
        tuple upstream=*,
    )

    @cython.locals(wait=Wait)
    cpdef expect_probe(self, sender, then)
    cdef watch(self, int kind, long long step, sender, double since_ms, then)

    @cython.locals(code=object, letter=Letter)
    cdef enter(self, Wait wait, senders)

    cdef bint is_in_time(self, int sender, double at_ms, double deadline_ms) except -1

    @cython.locals(letter=Letter)
    cdef finish(self, Wait wait)

    @cython.locals(code=object, wait=Wait, letter=Letter)
    cdef bint receive(self, int sender, int kind, message, double at_ms) except -1

    @cython.locals(letter=Letter)
    cdef reject_expired(self, int sender, message, double at_ms)
    cdef reject(self, str why, int sender, message, double at_ms)

    @cython.locals(sent_ms=double)
    cdef answer(self, asker, retry, double at_ms)
    cdef bint resend(self, send, asker, retry, double asked_ms) except -1
    cdef ask(self, sender, retry, at_ms)

    @cython.locals(wait=Wait)
    cdef schedule(self, Letter letter)

    @cython.locals(gap_ms=double, into_ms=double)
    cdef double latest_ask_ms(self, Wait wait, int asks) except? -1

    @cython.locals(due_ms=double, round_trip_ms=double, soonest_ms=double)
    cdef double ask_ms(self, Wait wait, Letter letter) except? -1

    @cython.locals(letter=Letter)
    cpdef be_patient(self)

    @cython.locals(letter=Letter)
    cdef rewind(self)

    @cython.locals(wait=Wait, letter=Letter, over=list)
    cdef tick(self, double now_ms)

    @cython.locals(wait=Wait, letter=Letter)
    cdef do_without(self, list silent, double at_ms)

    @cython.locals(letter=Letter)
    cdef list give_up(self, Wait wait, list letters, double at_ms)
