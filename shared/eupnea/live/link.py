"""A worker's ties to other processes: MQTT for messages, ZeroMQ for audio."""

from functools import partial
from typing import TYPE_CHECKING, Self

from eupnea.live import topics
from eupnea.live.broker import OPERATOR, Broker, Delivery
from eupnea.live.live_night import LiveNight
from eupnea.live.recovery import Wanted, answer
from eupnea.live.schedule import read_command, write_command
from eupnea.messages import Audio, Done, Health, Message, NightCommand, NightResult, Resend
from eupnea.messages.wire import BadMessageError, receive
from eupnea.service import Sensor
from eupnea.storage.journal import Journal

if TYPE_CHECKING:
    from eupnea.live.audio import AudioReceiver, AudioSender
    from eupnea.live.worker import Worker

#: Audio takes another road than its night's start, and may be ahead of it by this much.
_EARLY_AUDIO_S = 10.0
_GUEST_KINDS: set[type[Message]] = {Resend, Done, NightResult}


class Link:
    def __init__(self, worker: "Worker") -> None:
        self._worker = worker
        settings = self._settings = worker.settings
        self._deliveries: list[Delivery] = []
        self._early: list[tuple[float, Audio]] = []
        self._sender: AudioSender | None = None
        self._receiver: AudioReceiver | None = None
        is_source = worker.guest or issubclass(worker.specs[0].cls, Sensor)
        self._beds = [settings.bed] if is_source else settings.served_beds
        self._kinds = _GUEST_KINDS if worker.guest else topics.kinds_read(worker.specs[0])
        if any(Audio in spec.cls.inputs for spec in worker.specs):
            from eupnea.live import audio

            self._receiver = audio.AudioReceiver(
                settings, lambda frame: worker.post(partial(self._hear, frame))
            )
        if any(Audio in spec.cls.outputs for spec in worker.specs):
            self._open_sender()
        self.broker = Broker(
            settings,
            OPERATOR if worker.guest else worker.name,
            session="" if worker.guest else f"eupnea-{worker.home}-{worker.name}",
            subscriptions=topics.filters(self._kinds, self._beds),
            will=None if worker.guest else Health(bed=worker.home, producer=worker.name, state="offline"),
            on_delivery=lambda delivery: worker.post(partial(self._take, delivery)),
            on_connect=lambda: worker.post(self._reconnected),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.broker.close()
        self.flush_audio()
        if self._receiver:
            self._receiver.close()

    @property
    def unacknowledged(self) -> int:
        return len(self._deliveries)

    def acknowledge(self) -> None:
        for delivery in self._deliveries:
            self.broker.acknowledge(delivery)
        self._deliveries = []

    def send(self, message: Message) -> None:
        # Stale health would only pile up.
        if self.broker.connected or not isinstance(message, Health):
            self.broker.send(message)

    def send_audio(self, frame: Audio) -> None:
        sent = self._open_sender().send(frame)
        self._worker.health.set_common_fault("the audio link", "" if sent else "nothing takes the audio")

    def flush_audio(self) -> None:
        if self._sender:
            self._sender.close()
            self._sender = None

    def ask(self, night: LiveNight, wanted: Wanted) -> None:
        if self.broker.connected:
            stored = night.stored
            self.broker.send(
                Resend(bed=stored.bed, night=stored.night, producer=self._worker.name, wanted=wanted)
            )

    def tick(self) -> None:
        self.broker.check_login()
        self._worker.health.set_common_fault("the ACL", self.broker.refusal)
        self._pass_audio()

    def _open_sender(self) -> "AudioSender":
        if self._sender is None:
            from eupnea.live import audio

            self._sender = audio.AudioSender(self._settings, live=not self._worker.guest)
        return self._sender

    def _reconnected(self) -> None:
        self._worker.health.hurry()
        for recovery in self._worker.nights.recoveries.values():
            recovery.hurry()

    def _take(self, delivery: Delivery) -> None:
        # What is refused is acknowledged too, or the broker would offer it for ever.
        if delivery.qos:
            self._deliveries.append(delivery)
        if not delivery.payload:
            return  # Somebody cleared a retained message.
        try:
            message = receive(delivery.topic, delivery.payload)
        except BadMessageError as error:
            self._worker.health.count_dropped(delivery.topic, error)
            return
        # A stored session can still hold the subscriptions of earlier settings.
        wanted = type(message) in self._kinds and ("+" in self._beds or message.bed in self._beds)
        if not wanted or (message.producer in self._worker.local and message.night):
            return
        if isinstance(message, Resend):
            self._answer(message)
        elif isinstance(message, NightCommand):
            known = read_command(self._settings)
            # One given by a wrong clock must not outrank all that follow.
            if known is None or message.utc_s > known.utc_s or known.utc_s > self._worker.clock.utc():
                write_command(self._settings, message)
        elif not self._worker.guest or self._worker.nights.get(message.bed, message.night):
            self._worker.receive(message)
            self._pass_audio()

    def _answer(self, request: Resend) -> None:
        asked = [name for name in self._worker.local if name in request.wanted or not request.wanted]
        if not asked or not request.night:
            return
        path = self._worker.nights.store.at(request.bed, request.night).journal_path
        if path.exists():
            with Journal(path) as journal:
                for name in asked:
                    for message in answer(request, journal, name):
                        self.broker.send(message, again=True)

    def _hear(self, frame: Audio | None) -> None:
        assert self._receiver
        if frame is None or not frame.night or not self._settings.serves(frame.bed):
            self._worker.health.count_dropped("an audio frame", "malformed, or from a bed not served here")
            self._receiver.release()
        else:
            self._early.append((self._worker.clock.now(), frame))
            self._pass_audio()

    def _pass_audio(self) -> None:
        while self._early and self._receiver:
            arrived_s, frame = self._early[0]
            night = self._worker.nights.get(frame.bed, frame.night)
            known = night is not None and night.pipeline is not None
            if not known and self._worker.clock.now() - arrived_s < _EARLY_AUDIO_S:
                return
            del self._early[0]
            self._receiver.release()
            if night and known and not night.is_from_the_future(frame):
                night.feed(frame)
            else:
                self._worker.health.count_dropped(
                    "an audio frame", "its night is unknown, or it is in the future"
                )
