"""The gRPC server: `SchedulerService`, health checking and reflection."""

import asyncio
import logging
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from xapp.common import addresses
from xapp.common.addresses import Address
from xapp.common.errors import UserError
from xapp.common.logs import RateLimitedLog
from xapp.config.access import Access, Role
from xapp.config.options import ServiceLimits
from xapp.core.base.messages import Problem
from xapp.host.decider import HEAVY_SECONDS, Decider
from xapp.rpc.wire import ACCEPTED_HEADER, SERVICE

_STATUS = {
    "LIMIT_EXCEEDED": grpc.StatusCode.RESOURCE_EXHAUSTED,
    "SLOT_WENT_BACKWARDS": grpc.StatusCode.FAILED_PRECONDITION,
    "UNAUTHENTICATED": grpc.StatusCode.UNAUTHENTICATED,
}
_UNAUTHENTICATED = Problem("UNAUTHENTICATED", "send a gNB token as `authorization: Bearer TOKEN`")
_GRACE_SECONDS = 0.2


class _Scheduler:
    """Handlers take and return bytes, so that a malformed message is a refusal like any other."""

    def __init__(self, decider: Decider, access: Access) -> None:
        self._decider = decider
        self._access = access
        self._log = RateLimitedLog()

    async def schedule(self, request: bytes, context: Any) -> bytes:
        await self._authenticate(context)
        answer = self._decider.decide(request, None)
        if self._decider.error is not None:
            await _abort(context, self._decider.error)
        return answer

    async def schedule_stream(self, _: object, context: Any) -> None:
        await self._authenticate(context)
        decider, access, version = self._decider, self._access, self._access.version
        if isinstance(stream := decider.open_stream(), Problem):
            await _abort(context, stream)
            return
        try:
            await context.send_initial_metadata(((ACCEPTED_HEADER, str(stream.number)),))
            # One at a time: a client that stops reading is held back by flow control.
            while (request := await context.read()) is not grpc.aio.EOF:
                if version != access.version:  # Its token may have been revoked.
                    version = access.version
                    await self._authenticate(context)
                answer, busy_seconds = decider.decide(request, stream), decider.busy_seconds
                await context.write(answer)
                if busy_seconds > HEAVY_SECONDS and decider.open_streams > 1:
                    await asyncio.sleep(busy_seconds)
        except (grpc.aio.InternalError, grpc.aio.UsageError):
            self._log.event("stream_broken", logging.INFO, peer=context.peer())
        finally:
            decider.close_stream(stream)

    async def _authenticate(self, context: Any) -> None:
        if self._access.grpc_needs_token:
            header = dict(context.invocation_metadata() or ()).get("authorization", "")
            if self._access.role_of(header.encode()) not in (Role.GNB, Role.ADMIN):
                await _abort(context, self._decider.refuse(_UNAUTHENTICATED))


async def _abort(context: Any, problem: Problem) -> None:
    status = _STATUS.get(problem.reason, grpc.StatusCode.INVALID_ARGUMENT)
    await context.abort(status, f"{problem.reason}: {problem.message}")


class GrpcServer:
    """Claims its address when made, and takes calls from `start` on."""

    def __init__(
        self,
        address: Address,
        decider: Decider,
        access: Access,
        limits: ServiceLimits,
    ) -> None:
        self._server = grpc.aio.server(
            options=(
                # The default would let a second process share the port, and split the cells.
                ("grpc.so_reuseport", 0),
                ("grpc.max_receive_message_length", limits.max_message_bytes),
                # Probing would grow each stream's window, and so what a flood can park here.
                ("grpc.http2.bdp_probe", 0),
                ("grpc.max_concurrent_streams", limits.max_streams + 1),
                # A stream whose gNB vanished must not own its cell for ever.
                ("grpc.keepalive_time_ms", 10_000),
                ("grpc.keepalive_timeout_ms", 10_000),
                ("grpc.http2.ping_timeout_ms", 10_000),  # Recent gRPC goes by this one instead.
                ("grpc.keepalive_permit_without_calls", 1),
                ("grpc.http2.min_ping_interval_without_data_ms", 500),
            )
        )
        scheduler = _Scheduler(decider, access)
        methods: dict[str, Any] = {
            "Schedule": grpc.unary_unary_rpc_method_handler(scheduler.schedule),
            "ScheduleStream": grpc.stream_stream_rpc_method_handler(scheduler.schedule_stream),
        }
        self._server.add_generic_rpc_handlers(
            [grpc.method_handlers_generic_handler(SERVICE, methods)]
        )
        self._health = health.aio.HealthServicer()
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._server)
        services = [SERVICE, health.SERVICE_NAME, reflection.SERVICE_NAME]
        reflection.enable_server_reflection(services, self._server)

        addresses.check_free(address, "--grpc")
        try:
            if tls := access.tls:
                credentials = grpc.ssl_server_credentials(
                    [(tls.key, tls.cert)], tls.client_ca, tls.client_ca is not None
                )
                port = self._server.add_secure_port(str(address), credentials)
            else:
                port = self._server.add_insecure_port(str(address))
        except RuntimeError as error:
            raise UserError(f"cannot listen on {address}; check --grpc") from error
        self.address = address if address.port is None else Address(address.host, port)

    async def start(self) -> None:
        """Take calls."""
        await self._health.set(SERVICE, health_pb2.HealthCheckResponse.SERVING)
        await self._server.start()

    async def stop(self) -> None:
        """End all calls. Streams never finish by themselves, so the grace is short."""
        await self._health.enter_graceful_shutdown()
        await self._server.stop(_GRACE_SECONDS)
