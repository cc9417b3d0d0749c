"""File sharing over AFP; see docs/files.md. Nothing is loaded until it is used."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from applebus import Node


async def share(
    node: "Node",
    *folders: str,
    name: str = "applebus",
    password: "str | None" = None,
    read_only: bool = False,
) -> None:
    """Serve each folder and its Disk Images, until the task is cancelled or the node is closed."""
    import asyncio

    from .disk_images import DiskImages
    from .server import FileServer

    server = FileServer(node, name, password=password)
    tasks = []
    try:
        for volume in [server.add(folder, read_only=read_only) for folder in folders]:
            images = DiskImages(server, volume)
            images.look()
            tasks.append(asyncio.create_task(images.run()))
        await server.start()
        await node.closed()
    finally:
        for task in tasks:
            task.cancel()
        await server.stop()
