"""Which proxy a request takes.

httpx sets up every proxy in the environment at once, so that one which it cannot use, or an IPv6
range in NO_PROXY, stops even the requests that need none. Here each request chooses its own.
"""

from __future__ import annotations

import ipaddress
import re
import urllib.request
from contextlib import suppress

import httpx

from epicycle.errors import SourceError


def proxy_for(url: httpx.URL | str) -> str | None:
    """Return the proxy that the environment names for an address, or None to go directly."""
    url, named = httpx.URL(url), urllib.request.getproxies()
    proxy = named.get(url.scheme) or named.get("all")
    exempt = re.split(r"[,\s]+", named.get("no", ""))
    if not proxy or any(_covers(each, url) for each in exempt if each):
        return None
    # Desktops write socks:// for version 5.
    return re.sub("^socks://", "socks5://", proxy) if "://" in proxy else f"http://{proxy}"


def _covers(entry: str, url: httpx.URL) -> bool:
    """Whether an entry of NO_PROXY, which is a range of addresses, a domain or *, has this host."""
    with suppress(ValueError):
        network = ipaddress.ip_network(re.sub(r"^\[(.*)\]$", r"\1", entry), strict=False)
        return ipaddress.ip_address(url.host) in network
    domain = entry.lower().rpartition("://")[2].lstrip("*.")
    hosts = (url.host, url.netloc.decode())
    return entry == "*" or any(f".{host}".endswith(f".{domain}") for host in hosts)


class Transport(httpx.BaseTransport):
    """Sends each request, and each redirected one, by the proxy that is named for it."""

    def __init__(self) -> None:
        self._routes: dict[str | None, httpx.HTTPTransport] = {}

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        if (proxy := proxy_for(request.url)) not in self._routes:
            try:
                self._routes[proxy] = httpx.HTTPTransport(proxy=proxy)
            except (ValueError, httpx.InvalidURL):  # Its message would quote the proxy's password.
                raise SourceError(
                    "The proxy in HTTPS_PROXY, HTTP_PROXY or ALL_PROXY cannot be used. Write it "
                    "like http://host:3128 or socks5://host:1080, with an IPv6 host in brackets."
                ) from None
        return self._routes[proxy].handle_request(request)

    def close(self) -> None:
        for route in self._routes.values():
            route.close()
