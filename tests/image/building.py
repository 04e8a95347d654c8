"""The real Dockerfile, built and run by Buildah on a stand-in for its base image. It needs root on Debian."""

import json
import platform
import re
import shutil
import ssl
import subprocess
import sys
from pathlib import Path

import psutil

from tests.examples.tools import ROOT
from tests.support.server import PATIENCE, Server, eventually

NAME = "ghmaps"
BASE_PACKAGES = "python3,python3-venv,python3-pip,python-is-python3,ca-certificates"
BASE_RELEASE = "bookworm"  # Its Python is 3.11.
BASE_PATH = "/usr/local/bin:/usr/local/sbin:/usr/sbin:/usr/bin:/sbin:/bin"
CERTIFICATES = "etc/ssl/certs/ca-certificates.crt"


def printed(*command):
    return subprocess.check_output(list(map(str, command)), text=True).strip()


def make_base(folder):
    """Debian with its own Python, which trusts and installs from whatever this machine does."""
    release = platform.freedesktop_os_release()["VERSION_CODENAME"]
    wanted = ["Origin: Debian", f"Codename: {release}"]
    mirrors = printed("apt-get", "indextargets", "--format", "$(REPO_URI)", *wanted).split()
    assert mirrors, "apt knows no mirror of Debian; run `apt-get update`."
    command = ["debootstrap", "--variant=minbase", f"--include={BASE_PACKAGES}"]
    subprocess.run([*command, BASE_RELEASE, folder, mirrors[0]], check=True)
    for fetched in ("var/cache/apt", "var/lib/apt/lists"):
        shutil.rmtree(folder / fetched)
    (folder / "etc/dpkg/dpkg.cfg.d/quick").write_text("force-unsafe-io\n")
    proxies = printed("apt-config", "dump", "Acquire::http::Proxy", "Acquire::https::Proxy")
    (folder / "etc/apt/apt.conf.d/proxy").write_text(proxies)
    pip = dict(
        re.findall(r"^[^.]+\.([\w-]+)='(.*)'$", printed(sys.executable, "-m", "pip", "config", "list"), re.M)
    )
    shutil.copyfile(pip.get("cert") or ssl.get_default_verify_paths().cafile, folder / CERTIFICATES)
    kept = {name: pip[name] for name in ("index-url", "proxy", "trusted-host") if name in pip}
    settings = "".join(f"{name} = {value}\n" for name, value in (kept | {"cert": f"/{CERTIFICATES}"}).items())
    (folder / "etc/pip.conf").write_text(f"[global]\n{settings}")


class Image:
    """All that Buildah stores is in `folder`."""

    def __init__(self, folder):
        places = ["--root", folder / "storage", "--runroot", folder / "running"]
        self.buildah = ["buildah", "--storage-driver", "vfs", *places]

    def __call__(self, *arguments):
        return printed(*self.buildah, *arguments)

    def build(self, base_folder):
        [base] = set(re.findall(r"^FROM (\S+)", (ROOT / "Dockerfile").read_text(), re.M))
        container = self("from", "scratch")
        self("add", "--quiet", container, base_folder, "/")
        self("config", "--env", f"PATH={BASE_PATH}", container)
        self("commit", "--quiet", "--rm", "--format", "docker", container, base)
        options = ["--isolation", "chroot", "--pull-never", "--format", "docker", "--tag", NAME]
        subprocess.run([*self.buildah, "build", *options, ROOT], check=True)

    @property
    def configuration(self):
        return json.loads(self("inspect", "--type", "image", NAME))["Docker"]["config"]


class Container(Server):
    """A new container, with the folder `store` as its volume. Keywords become GHMAPS_* variables."""

    def __init__(self, image, store, **settings):
        super().__init__(store, **settings)
        self.image, self.name = image, image("from", "--pull-never", NAME)
        self.root = Path(image("mount", self.name))
        [self.volume] = image.configuration["Volumes"]
        image("config", "--volume", f"{self.volume}-", self.name)  # Buildah would mount its own over ours.
        # As in Docker, a new volume starts as the image's folder, with its owner.
        if not self.store.exists():
            subprocess.run(["cp", "--archive", f"{self.root}{self.volume}", self.store], check=True)

    def __exit__(self, *details):
        super().__exit__(*details)
        self.image("rm", self.name)

    def command(self, *words):
        settings = self.settings | {"port": self.port}
        variables = [f"--env=GHMAPS_{name.upper()}={value}" for name, value in settings.items()]
        options = ["--isolation", "chroot", "--cap-drop", "ALL", "--volume", f"{self.store}:{self.volume}"]
        return [*self.image.buildah, "run", *options, *variables, self.name, "--", *words]

    def run(self, *words):
        return subprocess.run(self.command(*words), capture_output=True, text=True, timeout=PATIENCE)

    def start(self):
        command = self.command(*self.image.configuration["Cmd"])
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **self._group
            )
        eventually(self._is_ready)
        # Buildah's own processes come first.
        inner = psutil.Process(self.process.pid).children(recursive=True)
        self.main = next(one for one in inner if one.cmdline()[-1:] == command[-1:] and "python" in one.exe())

    def stop(self):
        """SIGTERM for the main process alone, as `docker stop` sends it."""
        if self.process.poll() is None:
            self.main.terminate()
        self.process.wait(PATIENCE)
