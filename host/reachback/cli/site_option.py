"""The option that every command on a site takes."""

import click

site_option = click.option(
    "--site", required=True, metavar="DIR", help="The folder with the settings and the database."
)
