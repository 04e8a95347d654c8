function reply = webread(url, options)
reply = jsondecode(fileread(websave('reply', url, options)));
end
