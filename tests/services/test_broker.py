"""A broker behind TLS, with a certificate for `localhost` that it signed itself."""

import subprocess
from contextlib import suppress

import pytest

from orestat.services.errors import Invalid, Unavailable
from orestat.services.runtime.broker import Broker, CertificateRefused
from tests.cases import slow_job
from tests.service import (
    conda_programs,
    eventually,
    free_port,
    orestat,
    running,
    self_signed,
    serving,
)


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """The broker's URL, and the query that has its certificate checked and trusted."""
    folder, port = tmp_path_factory.mktemp("tls"), free_port()
    certificate, key = self_signed(folder)
    command = [conda_programs() / "valkey-server", "--bind", "127.0.0.1", "--port", 0, "--save", ""]
    command += ["--tls-port", port, "--tls-auth-clients", "no"]
    command += ["--tls-cert-file", certificate, "--tls-key-file", key]

    def answering():
        with suppress(Unavailable):
            Broker(f"rediss://localhost:{port}/9").check()
            return True

    with running(command, cwd=folder, stdout=subprocess.DEVNULL):
        eventually(answering)
        yield f"rediss://localhost:{port}/0", f"?ssl_cert_reqs=required&ssl_ca_certs={certificate}"


@pytest.mark.parametrize("query", ["", "?ssl_cert_reqs=none"])
def test_an_unchecked_certificate_gets_one_warning_with_the_remedy(secured, caplog, query):
    caplog.clear()
    for _ in range(2):
        Broker(secured[0] + query).check()
    (warning,) = caplog.messages
    assert "not checked" in warning and "?ssl_cert_reqs=required" in warning


def test_the_remedy_refuses_another_authority_and_another_host(secured, caplog):
    url, trusting = secured
    caplog.clear()
    Broker(url + trusting).check()
    for wrong in (
        f"{url}?ssl_cert_reqs=required",
        url.replace("localhost", "127.0.0.1") + trusting,
    ):
        with pytest.raises(CertificateRefused):
            Broker(wrong).check()
    assert caplog.messages == []
    with pytest.raises(Invalid, match="ssl_cert_reqs=required"):
        Broker(f"{url}?ssl_cert_reqs=yes")


def test_the_service_runs_on_a_trusted_broker_and_stops_at_an_untrusted_one(secured, tmp_path):
    url, trusting = secured
    with serving(tmp_path, "--workers", 1, broker_url=url + trusting) as service:
        service.api.run(slow_job(service.api, layers=1))
    untrusted = f"{url}?ssl_cert_reqs=required"
    result = orestat("serve", "--home", tmp_path, "--port", 0, broker_url=untrusted)
    assert result.returncode == 1 and "certificate is not trusted" in result.stderr
