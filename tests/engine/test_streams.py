from hypothesis import given
from hypothesis import strategies as st

from eupnea.engine.streams import Inbox, Outbox
from eupnea.messages import Audio, NightStart, Notice

START = NightStart(bed="bed", night="night", start_utc_s=0, start=None, planned_s=60, plan={})
STREAM = ("sender", "notice")


def sent(count):
    outbox = Outbox(START, "sender")
    return [outbox.stamp(Notice(text=str(n))) for n in range(count)], outbox.done(60)


@given(st.permutations(list(range(8)) * 2))
def test_any_order_and_duplicates_come_out_in_order_and_once(order):
    messages, _ = sent(8)
    inbox = Inbox()
    assert [ready for index in order for ready in inbox.accept(messages[index])] == messages


def test_done_ahead_of_its_messages_does_not_complete_the_stream():
    messages, done = sent(2)
    inbox = Inbox()
    inbox.accept(done)
    inbox.accept(messages[0])
    assert not inbox.is_complete("sender", ["notice"])
    assert inbox.holes(["notice"]) == [STREAM]
    inbox.accept(messages[1])
    assert inbox.is_complete("sender", ["notice"])
    assert inbox.holes(["notice"]) == []


def test_skipping_a_hole_releases_what_waited_behind_it():
    messages, done = sent(5)
    inbox = Inbox()
    assert [inbox.accept(messages[n]) for n in (0, 3, 2)] == [[messages[0]], [], []]
    inbox.accept(done)
    assert inbox.skip(STREAM) == messages[2:4]
    assert inbox.is_complete("sender", ["notice"])
    assert inbox.accept(messages[1]) == []


def test_audio_does_not_wait_for_a_lost_frame():
    outbox, inbox = Outbox(START, "mic"), Inbox()
    frames = [outbox.stamp(Audio(t_s=n, pcm=b"")) for n in range(3)]
    assert inbox.accept(frames[2]) == [frames[2]]


def test_provisional_results_take_no_number_and_numbering_resumes():
    outbox = Outbox(START, "sender", counts={"notice": 7})
    assert outbox.stamp(Notice(text=""), provisional=True).seq is None
    assert outbox.stamp(Notice(text="")).seq == 7
    assert outbox.done(60).counts == {"notice": 8}
