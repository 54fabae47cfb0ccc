"""Carries SOAP between HTTP and Spyne, and lets nothing but plain XML through."""

from typing import Any
from xml.sax.saxutils import escape

from lxml import etree
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from nfvpear.platform.spyne_import import ServerBase, spyne
from nfvpear.platform.xml_text import as_xml_text

_ADDRESS = "urn:nfvpear:address"


def _check_plain(body: bytes) -> None:
    """Entities and SOAP's `href` both let a small request name a file, or grow without end."""
    try:
        envelope = etree.fromstring(body, etree.XMLParser(resolve_entities=False))
    except etree.XMLSyntaxError as error:
        raise spyne.Fault("Client.XMLSyntaxError", as_xml_text(str(error))) from None
    if envelope.getroottree().docinfo.doctype or envelope.xpath("//@href"):
        raise spyne.Fault("Client.SoapError", "a request may have no DOCTYPE, entity or href")
    if not envelope.xpath("*[local-name()='Body']/*[local-name()!='Fault']"):
        raise spyne.Fault("Client.SoapError", "the request has no Body with an operation")


class SoapEndpoint(ServerBase):
    """An ASGI app. Spyne's own WSGI one would take MIME attachments too, with a laxer parser."""

    transport = "http://schemas.xmlsoap.org/soap/http"

    def __init__(self, application: Any) -> None:
        super().__init__(application)
        self.doc.wsdl11.build_interface_document(_ADDRESS)
        self._wsdl: str = self.doc.wsdl11.get_interface_document().decode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope, receive)
        if request.method == "POST":
            answer = await run_in_threadpool(self._answer, await request.body())
        elif request.method in ("GET", "HEAD"):
            # It needs no thread, so it also tells a caller that a busy platform is alive.
            answer = Response(
                self._wsdl.replace(_ADDRESS, escape(str(request.base_url))), media_type="text/xml"
            )
        else:
            answer = Response(status_code=405, headers={"Allow": "GET, HEAD, POST"})
        await answer(scope, receive, send)

    def _answer(self, body: bytes) -> Response:
        context = spyne.MethodContext(self, spyne.MethodContext.SERVER)
        context.in_string = [body]
        try:
            _check_plain(body)
            (context,) = self.generate_contexts(context)
            if not context.in_error:
                self.get_in_object(context)
            self.get_out_object(context)
        except spyne.Fault as fault:
            context.out_error = fault
        self.get_out_string(context)
        return Response(
            b"".join(context.out_string), 500 if context.out_error else 200, media_type="text/xml"
        )
