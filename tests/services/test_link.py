import asyncio
import contextlib

import psutil
import zmq

from live import hub, in_thread, wait_for
from streamproc.bus.subscriber import Subscriber
from streamproc_services.web.link import Link
from support import flight_config


async def read_bus(link, stop):
    task = asyncio.create_task(link.run())
    await asyncio.to_thread(stop.wait)
    task.cancel()


def test_acknowledgements_meant_for_sources_do_not_pile_up_in_a_console_that_is_silent():
    with (
        hub() as (inlet, outlet),
        contextlib.closing(Link({"fighter": flight_config("fighter")}, inlet, outlet)) as link,
        contextlib.closing(Subscriber(outlet, [])) as reader,
        zmq.Context.instance().socket(zmq.XPUB) as source,
        in_thread(lambda stop: asyncio.run(read_bus(link, stop))),
    ):
        source.connect(inlet.address)
        assert source.poll(60_000)
        before = psutil.Process().memory_info().rss
        for number in range(40):  # of 2 MB each
            reader.answer("ack", "fighter", {"padding": bytes(2 * 10**6)})
            wait_for(lambda: source.recv_multipart()[0] == b"ack/fighter", interval=0)
            source.send_multipart([b"events/fighter", b"\x81\xa1n" + bytes([number])])
            wait_for(lambda n=number: link.latest("events", "fighter") == {"n": n}, interval=0.002)
        assert psutil.Process().memory_info().rss - before < 40e6
