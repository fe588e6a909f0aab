"""A worker's connections to other processes: MQTT for messages, ZeroMQ for audio."""

from functools import partial
from typing import Self

from eupnea.live import topics
from eupnea.live.audio_route import AudioRoute
from eupnea.live.broker import OPERATOR, Broker, Delivery
from eupnea.live.host import Host
from eupnea.live.live_night import LiveNight
from eupnea.live.recovery import Wanted, answer
from eupnea.live.schedule import read_command, write_command
from eupnea.messages import Audio, Done, Health, Message, NightCommand, NightResult, Resend
from eupnea.messages.wire import BadMessageError, receive
from eupnea.service import Sensor
from eupnea.storage.journal import Journal

_KINDS_A_REPLAY_READS: set[type[Message]] = {Resend, Done, NightResult}


class Link:
    def __init__(self, worker: Host) -> None:
        self._host = worker
        settings = self._settings = worker.settings
        self._deliveries: list[Delivery] = []
        self._audio = AudioRoute(worker)
        is_source = worker.is_replay or issubclass(worker.specs[0].cls, Sensor)
        self._beds = [settings.bed] if is_source else settings.served_beds
        if worker.is_replay:
            self._kinds = _KINDS_A_REPLAY_READS
            account, session, will = OPERATOR, "", None
        else:
            self._kinds = topics.kinds_read(worker.specs[0])
            account, session = worker.name, f"eupnea-{worker.home}-{worker.name}"
            will = Health(bed=worker.home, producer=worker.name, state="offline")
        self.broker = Broker(
            settings,
            account,
            session=session,
            subscriptions=topics.filters(self._kinds, self._beds),
            will=will,
            on_delivery=lambda delivery: worker.post(partial(self._take, delivery)),
            on_connect=lambda: worker.post(self._reconnected),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.broker.close()
        self._audio.close()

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
        self._audio.send(frame)

    def flush_audio(self) -> None:
        self._audio.flush()

    def ask(self, night: LiveNight, wanted: Wanted) -> None:
        if self.broker.connected:
            stored = night.stored
            request = Resend(bed=stored.bed, night=stored.night, producer=self._host.name, wanted=wanted)
            self.broker.send(request)

    def tick(self) -> None:
        self.broker.check_login()
        self._host.health.set_common_fault("the ACL", self.broker.refusal)
        self._audio.feed_pending()

    def _reconnected(self) -> None:
        self._host.health.hurry()
        for recovery in self._host.nights.recoveries.values():
            recovery.hurry()

    def _take(self, delivery: Delivery) -> None:
        # What is refused is acknowledged too, or the broker would offer it for ever.
        if delivery.qos:
            self._deliveries.append(delivery)
        message = self._decode(delivery)
        if message is None or not self._is_wanted(message):
            return
        if isinstance(message, Resend):
            self._answer(message)
        elif isinstance(message, NightCommand):
            self._keep_command(message)
        elif not self._host.is_replay or self._host.nights.get(message.bed, message.night):
            self._host.receive(message)
            self._audio.feed_pending()

    def _decode(self, delivery: Delivery) -> Message | None:
        if not delivery.payload:
            return None  # Somebody cleared a retained message.
        try:
            return receive(delivery.topic, delivery.payload)
        except BadMessageError as error:
            self._host.health.count_dropped(delivery.topic, error)
            return None

    def _is_wanted(self, message: Message) -> bool:
        # A stored session can still hold the subscriptions of earlier settings.
        is_subscribed = type(message) in self._kinds and ("+" in self._beds or message.bed in self._beds)
        is_echo = message.producer in self._host.local and message.night
        return is_subscribed and not is_echo

    def _keep_command(self, command: NightCommand) -> None:
        known = read_command(self._settings)
        # One given by a wrong clock must not outrank all that follow.
        if known is None or command.utc_s > known.utc_s or known.utc_s > self._host.clock.utc():
            write_command(self._settings, command)

    def _answer(self, request: Resend) -> None:
        asked = [name for name in self._host.local if name in request.wanted or not request.wanted]
        if not asked or not request.night:
            return
        path = self._host.nights.store.at(request.bed, request.night).journal_path
        if path.exists():
            with Journal(path) as journal:
                for name in asked:
                    for message in answer(request, journal, name):
                        self.broker.send(message, again=True)
