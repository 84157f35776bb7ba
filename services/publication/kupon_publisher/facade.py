"""The only module of publication that other packages may import. `make lint` checks this."""

from kupon_publisher.launching import publishing, serve
from kupon_publisher.publisher import Published, Publisher, publish_once
from kupon_publisher.settings import PublisherSettings
