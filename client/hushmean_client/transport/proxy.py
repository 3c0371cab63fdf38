"""The environment's proxy for a server. httpx cannot be left to it: one odd entry in NO_PROXY stops it."""

import ipaddress
import urllib.request

import httpx


def find_proxy(url: httpx.URL) -> str | None:
    if is_loopback(url.host):
        return None
    proxies = urllib.request.getproxies()
    proxy = proxies.get(url.scheme) or proxies.get("all")
    if not proxy or any(_covers(entry.strip().lower(), url) for entry in proxies.get("no", "").split(",")):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _covers(entry: str, url: httpx.URL) -> bool:
    """An entry is `*`, an address, a network, or a domain, with or without a scheme and a port."""
    scheme, _, place = entry.rpartition("://")
    if scheme not in ("", "all", url.scheme):
        return False
    port = f":{url.port or (443 if url.scheme == 'https' else 80)}"
    if "]" in place or place.count(":") == 1:
        place = place.removesuffix(port)
    try:
        network = ipaddress.ip_network(place.replace("[", "").replace("]", ""), strict=False)
        return ipaddress.ip_address(url.host) in network
    except ValueError:
        domain = place.lstrip("*.")
        return place == "*" or (bool(domain) and f".{url.host}".endswith(f".{domain}"))
