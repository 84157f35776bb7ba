import asyncio
import threading
from types import SimpleNamespace

from kupon_gateway.value_stream import ValueStream


def test_a_listener_that_arrives_as_the_gateway_stops_is_let_go():
    stopping = threading.Event()
    stream = ValueStream(SimpleNamespace(wait=lambda *_, **__: 0), stopping)

    async def listen():
        asyncio.get_running_loop().call_soon(stopping.set)  # Before the task that watches the log begins.
        return [batch.values async for batch in stream.after(0)]

    assert asyncio.run(asyncio.wait_for(listen(), 60)) == [()]
