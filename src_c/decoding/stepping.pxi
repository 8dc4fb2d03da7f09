# The guide for a search that is someone else's, and goes token by token. Part of the guiding module.
#
# Such a search has one state for a text, so a state holds the text's likeliest readings, and is worth their sum.
# It holds their histories too, so that states can be kept and dropped freely, and threads share nothing that changes.

cdef enum:
    KEPT_READINGS = 24

cdef struct Worth:
    double model  # the natural logarithm of the probability, with look-ahead
    double bonus  # of hot phrases
    double words  # that earn beta

cdef struct Reading:
    Place place
    Worth worth

cdef struct Stored:  # in a state, followed by its history and its steps
    Place place
    u64 step_count


@cython.final
cdef class GuideState:
    """Where a text has come to in a Guide. It never changes."""

    cdef object rules
    cdef bytes readings
    cdef Worth worth

    def __copy__(self):
        return self

    def __deepcopy__(self, memo):
        return self


cdef inline double log_sum(double one, double other) noexcept nogil:
    return max(one, other) + log1p(exp(-abs(one - other)))


@cython.final
cdef class Stepper:
    """For one call, on one thread. The rules have alpha 1 and beta 0. `end` is the end token, or -1."""

    cdef Guide guide
    cdef object rules
    cdef int64_t end
    cdef Pile before, after  # of Readings

    def __cinit__(self, rules, int64_t end):
        self.rules, self.end = rules, end
        self.before.width = self.after.width = sizeof(Reading)
        open_guide(&self.guide, rules)

    def __dealloc__(self):
        close_guide(&self.guide)
        PyMem_RawFree(self.before.items)
        PyMem_RawFree(self.after.items)

    cdef inline bint is_silent(self, int64_t token) noexcept nogil:
        return token != self.end and (
            token >= self.guide.token_count or not (self.guide.tokens[token].length or self.guide.tokens[token].opens))

    cdef int add(self, Readings found, bint finished) except -1 nogil:
        cdef Reading* reading
        cdef const History* history
        cdef u32 i
        reserve(&self.after, self.after.count + found.count)
        for i in range(found.count):
            reading = <Reading*>self.after.items + self.after.count
            reading.place = found.places[i]
            if finished:
                history = history_at(&self.guide, reading.place.history)
                reading.worth = Worth(history.score - history.bonus, history.bonus, history.words)
            else:
                history = paid_history(&self.guide, &reading.place)
                reading.worth.words = history.words
                reading.worth.bonus = history.bonus + promised(&self.guide, &reading.place)
                reading.worth.model = worth(&self.guide, &reading.place) - reading.worth.bonus
            self.after.count += 1
        return 0

    cdef int take(self, int64_t token, bint finishes) except -1 nogil:
        """Find the readings after a token, or after the end."""
        cdef Readings found
        cdef Place place
        cdef size_t i
        self.after.count = 0
        for i in range(self.before.count):
            place = (<Reading*>self.before.items)[i].place  # a copy, so that it remembers nothing that will be dropped
            if finishes:
                finish(&self.guide, &place, &found)
            elif is_simple(&self.guide, self.guide.tokens + token, place.flags):
                make_room(&self.guide, 1)
                found = Readings(&place, advance_simply(&self.guide, &place, token, self.guide.tokens + token, &place))
            else:
                advance(&self.guide, &place, token, &found)
            self.add(found, finishes)
        return 0

    cdef Reading* likeliest(self) noexcept nogil:
        cdef Reading* readings = <Reading*>self.after.items
        cdef size_t i, best = 0
        for i in range(1, self.after.count):
            best = i if readings[i].worth.model > readings[best].worth.model else best
        return readings + best

    cdef Worth total(self) noexcept nogil:
        """Of the readings after: their summed probability, and the rest from the likeliest."""
        cdef const Reading* readings = <Reading*>self.after.items
        cdef size_t i
        if self.after.count == 0:
            return Worth(-INFINITY, 0, 0)
        cdef double model = readings.worth.model
        for i in range(1, self.after.count):
            model = log_sum(model, readings[i].worth.model)
        cdef Worth best = self.likeliest().worth
        return Worth(model, best.bonus, best.words)

    cdef int load(self, const char* stored, size_t size) except -1 nogil:
        cdef Guide* guide = &self.guide
        cdef const char* stop = stored + size
        cdef Stored head
        cdef Place* place
        cdef size_t i
        guide.histories.count = guide.steps.count = self.before.count = 0
        make_room(guide, 1)
        guide.steps.count = 1
        while stored < stop:
            memcpy(&head, stored, sizeof(Stored))
            stored += sizeof(Stored)
            make_room(guide, head.step_count + 1)
            reserve(&self.before, self.before.count + 1)
            place = &(<Reading*>self.before.items)[self.before.count].place
            place[0] = head.place
            place.history, place.ahead, place.trail = <u32>guide.histories.count, NO_ROW, NO_STEPS
            memcpy(history_at(guide, place.history), stored, guide.histories.width)
            stored += guide.histories.width
            for i in range(head.step_count):
                memcpy(step_at(guide, guide.steps.count), stored + (head.step_count - 1 - i) * sizeof(Step),
                       sizeof(Step))
                step_at(guide, guide.steps.count).before, place.trail = place.trail, <u32>guide.steps.count
                guide.steps.count += 1
            stored += head.step_count * sizeof(Step)
            guide.histories.count += 1
            self.before.count += 1
            if place.characters and not (place.tree or guide.has_lexicon):
                after_word(guide, place)  # once, for all the tokens that end the word
        return 0

    cdef bytes stored(self, const Place* place, double gain):
        """With the steps of its unfinished word, if that may have to be looked up."""
        cdef Guide* guide = &self.guide
        cdef Stored head
        cdef u32 trail = NO_STEPS if guide.has_all_words or not place.characters else place.trail
        head.place, head.step_count, steps = place[0], 0, []
        while trail != NO_STEPS and head.step_count <= LONGEST_WORD:
            steps.append(PyBytes_FromStringAndSize(<char*>step_at(guide, trail), sizeof(Step)))
            trail = NO_STEPS if step_at(guide, trail).flags & FIRST_STEP else step_at(guide, trail).before
            head.step_count += 1
        history = bytearray(PyBytes_FromStringAndSize(<char*>history_at(guide, place.history), guide.histories.width))
        (<History*><char*>history).score += gain
        return b"".join([PyBytes_FromStringAndSize(<char*>&head, sizeof(Stored)), history, *steps])

    cdef GuideState state(self):
        """Readings that the future cannot tell apart are added up. One outside the slots stays, as it cannot fail."""
        cdef Reading* readings = <Reading*>self.after.items
        cdef GuideState state = GuideState.__new__(GuideState)
        cdef size_t i
        cdef u64 key
        state.rules, state.worth = self.rules, self.total()
        kept, safe = {}, False
        for _, i in sorted([(-readings[i].worth.model, i) for i in range(self.after.count)]):
            key = mixed(history_at(&self.guide, readings[i].place.history).recent,
                        future_hash(&self.guide, &readings[i].place))
            if key in kept:
                kept[key][1] = log_sum(kept[key][1], readings[i].worth.model)
            elif len(kept) < KEPT_READINGS or not (safe or readings[i].place.tree):
                kept[key], safe = [i, readings[i].worth.model], safe or not readings[i].place.tree
        state.readings = b"".join(
            [self.stored(&readings[i].place, model - readings[i].worth.model) for i, model in kept.values()])
        return state

    cdef GuideState own(self, state):
        if type(state) is not GuideState or (<GuideState>state).rules is not self.rules:
            raise TypeError("a state must come from this guide's start or advance")
        return state

    def start(self, context, bint gap):
        cdef Place place
        start(&self.guide, read_u32(context, len(context) * self.guide.models.count), len(context), gap, &place)
        self.after.count = 0
        self.add(Readings(&place, 1), False)
        return self.state()

    def advance(self, state, int64_t token):
        """For any token but the end."""
        cdef GuideState before = self.own(state)
        if token < 0 or self.is_silent(token):
            return before
        self.load(before.readings, len(before.readings))
        self.take(token, False)
        return self.state()

    cdef bint in_unknown_word(self) noexcept nogil:
        """Whether the likeliest reading after is inside a word that no known word, name or hot phrase starts like."""
        if self.after.count == 0 or not self.guide.has_words:
            return False
        cdef const Place* place = &self.likeliest().place
        return place.node == NO_ROW and place.match == ROOT and not place.flags & UNSEEN

    def score(self, state, tokens, double beta, models, bonuses, unknown=None):
        """Write what each int64 token adds into two float32 rows. A negative token is the end.

        A row of bools in `unknown` is told which tokens lead into, or stay in, an unknown word.
        """
        cdef GuideState before = self.own(state)
        cdef size_t i, steps, histories, count = len(tokens)
        cdef const int64_t* token = <const int64_t*>reading(tokens, 8 * count)
        cdef float* model = <float*>writing(models, 4 * count)
        cdef float* bonus = <float*>writing(bonuses, 4 * count)
        cdef u8* strays = NULL if unknown is None else <u8*>writing(unknown, count)
        cdef Worth after
        if strays:
            memset(strays, 0, count)
        self.load(before.readings, len(before.readings))
        steps, histories = self.guide.steps.count, self.guide.histories.count
        with nogil:
            for i in range(count):
                if token[i] >= 0 and self.is_silent(token[i]):
                    model[i] = bonus[i] = 0
                    continue
                self.take(token[i], token[i] < 0 or token[i] == self.end)
                after = self.total()
                model[i] = after.model - before.worth.model
                bonus[i] = after.bonus - before.worth.bonus + beta * (after.words - before.worth.words)
                if strays:
                    strays[i] = self.in_unknown_word()
                self.guide.steps.count, self.guide.histories.count = steps, histories
